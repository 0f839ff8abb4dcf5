--
-- PostgreSQL database dump
--

\restrict u1icPzddAT5eMPxZTtkqXKNcNqRh7y0e8XLCS9bH6ECKsc5vFfmejZF4DhbVesN

-- Dumped from database version 15.20 (Debian 15.20-0+deb12u1)
-- Dumped by pg_dump version 15.20 (Debian 15.20-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: refuse_change(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'audit events are append-only'; END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: alembic_version; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);


--
-- Name: api_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.api_keys (
    id text NOT NULL,
    name text NOT NULL,
    role text NOT NULL,
    trials json,
    secret_hash text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    revoked_at timestamp with time zone
);


--
-- Name: audit_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_events (
    trial_id text NOT NULL,
    version integer NOT NULL,
    type text NOT NULL,
    actor text NOT NULL,
    at text NOT NULL,
    reason text,
    before json,
    after json NOT NULL,
    software_version text NOT NULL,
    previous_hash text,
    hash text NOT NULL,
    recommendation json NOT NULL
);


--
-- Name: cohorts; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.cohorts (
    trial_id text NOT NULL,
    number integer NOT NULL,
    id text,
    level integer,
    dose double precision,
    patients integer NOT NULL,
    dlts integer NOT NULL,
    pending integer NOT NULL,
    not_evaluable integer NOT NULL,
    subjects json,
    backfill boolean NOT NULL,
    advised_action text NOT NULL,
    advised_level integer,
    advised_dose double precision,
    deviation boolean NOT NULL,
    deviation_reason text,
    voided boolean NOT NULL,
    void_reason text,
    recorded_at timestamp with time zone NOT NULL,
    CONSTRAINT ck_cohorts_dlts_within_patients CHECK (((dlts >= 0) AND (dlts <= patients))),
    CONSTRAINT ck_cohorts_level_unless_voided CHECK (((level IS NOT NULL) OR voided))
);


--
-- Name: idempotency_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.idempotency_keys (
    owner text NOT NULL,
    key text NOT NULL,
    fingerprint text NOT NULL,
    body text NOT NULL,
    created boolean NOT NULL,
    version integer,
    location text,
    at timestamp with time zone NOT NULL
);


--
-- Name: key_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.key_events (
    version integer NOT NULL,
    type text NOT NULL,
    actor text NOT NULL,
    at text NOT NULL,
    reason text,
    before json,
    after json NOT NULL,
    software_version text NOT NULL,
    previous_hash text,
    hash text NOT NULL
);


--
-- Name: readiness_probes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.readiness_probes (
    id text NOT NULL,
    padding bytea NOT NULL
);


--
-- Name: simulation_chunks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.simulation_chunks (
    simulation_id text NOT NULL,
    number integer NOT NULL,
    tallies json NOT NULL
);


--
-- Name: simulations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.simulations (
    id text NOT NULL,
    status text NOT NULL,
    owner text NOT NULL,
    created_by text NOT NULL,
    request json NOT NULL,
    designs json NOT NULL,
    from_trial text,
    trial_version integer,
    history json NOT NULL,
    software_version text NOT NULL,
    chunks integer NOT NULL,
    chunks_done integer NOT NULL,
    interruptions integer NOT NULL,
    results json,
    error text,
    created_at timestamp with time zone NOT NULL,
    started_at timestamp with time zone,
    finished_at timestamp with time zone
);


--
-- Name: trials; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.trials (
    id text NOT NULL,
    title text,
    design json NOT NULL,
    status text NOT NULL,
    declared_mtd_level integer,
    version integer NOT NULL,
    audit_hash text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL
);


--
-- Name: workers; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.workers (
    id text NOT NULL,
    software_version text NOT NULL,
    processes integer NOT NULL,
    seen_at timestamp with time zone NOT NULL
);


--
-- Data for Name: alembic_version; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.alembic_version (version_num) FROM stdin;
0001
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.api_keys (id, name, role, trials, secret_hash, created_at, revoked_at) FROM stdin;
277198c5c074	statistician	statistician	\N	3addef3dbea9c37ab31472ebeaa22315478cd3ad75dc7375a8f41a2ff7d21300	2026-12-20 02:41:05.928424+00	\N
70570365fac9	former site	recorder	["KEPT"]	814ad7adeb72ca7db671080784468cc2de782d104e538c70cf193167c651c6ea	2026-12-20 02:41:06.038175+00	2026-12-20 02:41:06.111779+00
\.


--
-- Data for Name: audit_events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.audit_events (trial_id, version, type, actor, at, reason, before, after, software_version, previous_hash, hash, recommendation) FROM stdin;
KEPT	1	trial_created	statistician	2026-12-20T02:41:06.173349Z	\N	\N	{"id": "KEPT", "title": "\\u00c9tude", "design": {"method": "lgx", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}}	1.0.0	\N	c48d466e24eccebf24490fc08d6a6abca6e06994026428cc7780c48f65c1957a	{"action": "start", "next_level": 1, "next_dose": 10.0, "next_cohort_size": 3, "stop_reason": null, "current_level": null, "signal": null, "glr": null, "log_glr": null, "eliminated_from_level": null, "explanation": "No patient has been evaluated. Start at level 1 (10 mg) and treat 3 patients.", "warnings": [], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": null, "dose": null, "estimated_rate": null, "rule": "isotonic", "final": false}}
KEPT	2	cohort_recorded	statistician	2026-12-20T02:41:06.202364Z	\N	\N	{"number": 1, "id": "C1", "level": 1, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 1, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.200459Z"}	1.0.0	c48d466e24eccebf24490fc08d6a6abca6e06994026428cc7780c48f65c1957a	6900ce4a0b5998133c737c878b59443ad42feaa1452a4f718adf6774664770c3	{"action": "escalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 1, "signal": "escalate", "glr": 2.3703703703703702, "log_glr": 0.8630462173553427, "eliminated_from_level": null, "explanation": "At level 1 (10 mg), 0 of 3 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 2.37. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	3	cohort_recorded	statistician	2026-12-20T02:41:06.221779Z	PK data	\N	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 1, "pending": 1, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "pending"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}	1.0.0	6900ce4a0b5998133c737c878b59443ad42feaa1452a4f718adf6774664770c3	0c58b11b6a5fa0249c42233e723b285934d5fc5b4905b2dedf596a360e5a611f	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "stay", "glr": 1.3333333333333333, "log_glr": 0.2876820724517809, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.33. That lies between the thresholds for de-escalation, 1/1.05, and escalation, 1.5: the evidence is too weak for a change. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If none has a DLT, the advice will be to escalate to level 4 (80 mg); if all do, to de-escalate to level 2 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (40 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 80.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 40.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	4	cohort_updated	statistician	2026-12-20T02:41:06.241881Z	\N	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 1, "pending": 1, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "pending"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}	1.0.0	0c58b11b6a5fa0249c42233e723b285934d5fc5b4905b2dedf596a360e5a611f	a41ef232cc40133726db5c3295be76dd97b7146c76deaf77356530564361039f	{"action": "escalate", "next_level": 4, "next_dose": 80.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.7777777777777777, "log_glr": 0.5753641449035618, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 0 of 2 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.78. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 4 (80 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (40 mg), rests on only 2 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.841886116991581], "prob_overdose": 0.421875, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 40.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	5	cohort_corrected	statistician	2026-12-20T02:41:06.260950Z	Late DLT	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}	1.0.0	a41ef232cc40133726db5c3295be76dd97b7146c76deaf77356530564361039f	03a8c5f38e4427af54b4fffb5c1faa4cfb690904754adf0110c22e0814a689ef	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	6	cohort_recorded	statistician	2026-12-20T02:41:06.278283Z	\N	\N	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.276916Z"}	1.0.0	03a8c5f38e4427af54b4fffb5c1faa4cfb690904754adf0110c22e0814a689ef	8c34de3cea64c9f21dea246849e7234feb9e90b161440a9fc4cdc5d101fd729e	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 4 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 4, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.6023646356164746], "prob_overdose": 0.2373046875, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	7	cohort_voided	statistician	2026-12-20T02:41:06.296250Z	Entered twice	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.276916Z"}	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T02:41:06.276916Z"}	1.0.0	8c34de3cea64c9f21dea246849e7234feb9e90b161440a9fc4cdc5d101fd729e	d5309433341d2d1ef3850556e935ba9f729692023b2e6c8936435af31141386a	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	8	design_amended	statistician	2026-12-20T02:41:06.326837Z	Protocol version 2	{"design": {"method": "lgx", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}, "cohorts": [{"number": 1, "id": "C1", "level": 1, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 1, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.200459Z"}, {"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}, {"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T02:41:06.276916Z"}]}	{"design": {"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}, "cohorts": [{"number": 1, "id": "C1", "level": 2, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 2, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.200459Z"}, {"number": 2, "id": null, "level": 4, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 3, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.219902Z"}, {"number": 3, "id": null, "level": 2, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 3, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T02:41:06.276916Z"}]}	1.0.0	d5309433341d2d1ef3850556e935ba9f729692023b2e6c8936435af31141386a	e0fc347b26f636c8f663654e808ef48e2d05f9be1b2a369bd6997859c0098e5a	{"action": "deescalate", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 4, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 4 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 3 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 2 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 2, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	9	file_imported	statistician	2026-12-20T02:41:06.415185Z	Committee	{"cohorts": []}	{"cohorts": [{"number": 4, "id": "B", "level": 3, "dose": 20.0, "patients": 1, "pending": 1, "not_evaluable": 0, "dlts": 0, "subjects": [{"id": "007", "outcome": "no_dlt"}, {"id": "008", "outcome": "pending"}], "backfill": false, "advised_action": "deescalate", "advised_level": 3, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T02:41:06.412405Z"}], "file": {"sha256": "a8fbf2eae8e3e53bd47d2d82f4fe909d7d7527c15e5bbf024a351d187c3c49e0", "bytes": 45, "format": "csv", "parameters": {}}}	1.0.0	e0fc347b26f636c8f663654e808ef48e2d05f9be1b2a369bd6997859c0098e5a	37c0b72b04fb2de5e61d0da0ae0fe4fc8feb0d8544d6e74fc947a5253169b836	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If none has a DLT, the advice will be to escalate to level 4 (40 mg); if all do, to stay at level 3 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 40.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "stay", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	10	trial_closed	statistician	2026-12-20T02:41:06.501990Z	Hold	{"status": "active", "declared_mtd_level": null}	{"status": "closed", "declared_mtd_level": 2}	1.0.0	37c0b72b04fb2de5e61d0da0ae0fe4fc8feb0d8544d6e74fc947a5253169b836	eacfb53acd2d13c3f7b40fe3d6b6eb8922518aa82f5ee2557f226f071e62f639	{"action": "stop", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": "closed", "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. The trial is closed, so no dose is advised. The MTD is level 3 (20 mg), with an estimated DLT rate of 0%: it is the highest tried, open level whose isotonic estimate is not above the target.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": true}}
KEPT	11	trial_reopened	statistician	2026-12-20T02:41:06.564886Z	Hold lifted	{"status": "closed", "declared_mtd_level": 2}	{"status": "active", "declared_mtd_level": null}	1.0.0	eacfb53acd2d13c3f7b40fe3d6b6eb8922518aa82f5ee2557f226f071e62f639	060643182e807fd853e3791fb032d4895486c0e91af1218bcda1af6d53d08d77	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If none has a DLT, the advice will be to escalate to level 4 (40 mg); if all do, to stay at level 3 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, not the 3 planned. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 40.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "stay", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
\.


--
-- Data for Name: cohorts; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.cohorts (trial_id, number, id, level, dose, patients, dlts, pending, not_evaluable, subjects, backfill, advised_action, advised_level, advised_dose, deviation, deviation_reason, voided, void_reason, recorded_at) FROM stdin;
KEPT	1	C1	2	10	3	0	0	0	\N	f	start	2	10	f	\N	f	\N	2026-12-20 02:41:06.200459+00
KEPT	2	\N	4	40	2	1	0	1	[{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}]	f	escalate	3	20	t	PK data	f	\N	2026-12-20 02:41:06.219902+00
KEPT	3	\N	2	10	1	0	0	0	\N	t	deescalate	3	20	f	\N	t	Entered twice	2026-12-20 02:41:06.276916+00
KEPT	4	B	3	20	1	0	1	0	[{"id": "007", "outcome": "no_dlt"}, {"id": "008", "outcome": "pending"}]	f	deescalate	3	20	f	\N	f	\N	2026-12-20 02:41:06.412405+00
\.


--
-- Data for Name: idempotency_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.idempotency_keys (owner, key, fingerprint, body, created, version, location, at) FROM stdin;
277198c5c074	kept	11309b9d6a5014b1c48a04cf69557c76e50c46dd1405c7d93215d24e75d1aef7	{"cohort":{"number":1,"id":"C1","level":1,"dose":10.0,"patients":3,"pending":0,"not_evaluable":0,"dlts":0,"subjects":null,"backfill":false,"advised_action":"start","advised_level":1,"advised_dose":10.0,"deviation":false,"deviation_reason":null,"voided":false,"void_reason":null,"recorded_at":"2026-12-20T02:41:06.200459Z"},"recommendation":{"action":"escalate","next_level":2,"next_dose":20.0,"next_cohort_size":3,"stop_reason":null,"current_level":1,"signal":"escalate","glr":2.3703703703703702,"log_glr":0.8630462173553427,"eliminated_from_level":null,"explanation":"At level 1 (10 mg), 0 of 3 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 2.37. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 2 (20 mg) and treat 3 patients.","warnings":[{"code":"mtd_few_patients","message":"The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}],"if_pending":null,"levels":[{"level":1,"dose":10.0,"patients":3,"dlts":0,"pending":0,"observed_rate":0.0,"isotonic_rate":0.0,"fitted_rate":0.0,"interval":[0.0,0.7075982261787133],"prob_overdose":0.31640625,"eliminated":false},{"level":2,"dose":20.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false},{"level":3,"dose":40.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false},{"level":4,"dose":80.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false}],"mtd":{"level":1,"dose":10.0,"estimated_rate":0.0,"rule":"isotonic","final":false}},"version":2,"warnings":[]}	t	2	/v1/trials/KEPT/cohorts/1	2026-12-20 02:41:06.207995+00
\.


--
-- Data for Name: key_events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.key_events (version, type, actor, at, reason, before, after, software_version, previous_hash, hash) FROM stdin;
1	key_created	cli:root	2026-12-20T02:41:05.940757Z	\N	\N	{"id": "277198c5c074", "name": "statistician", "role": "statistician", "trials": null, "secret_hash": "3addef3dbea9c37ab31472ebeaa22315478cd3ad75dc7375a8f41a2ff7d21300", "revoked": false}	1.0.0	\N	410bf1db837e15270388bbf26733c3fdb7b4e9429763df231afbabd8523162f3
2	key_created	cli:root	2026-12-20T02:41:06.060111Z	\N	\N	{"id": "70570365fac9", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "814ad7adeb72ca7db671080784468cc2de782d104e538c70cf193167c651c6ea", "revoked": false}	1.0.0	410bf1db837e15270388bbf26733c3fdb7b4e9429763df231afbabd8523162f3	ba7ab1e9490f6d7fa6e7df8446676f0393a57d8e5fb5aca00fe89dbeb4bc5d41
3	key_revoked	cli:root	2026-12-20T02:41:06.116048Z	Site closed	{"id": "70570365fac9", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "814ad7adeb72ca7db671080784468cc2de782d104e538c70cf193167c651c6ea", "revoked": false}	{"id": "70570365fac9", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "814ad7adeb72ca7db671080784468cc2de782d104e538c70cf193167c651c6ea", "revoked": true}	1.0.0	ba7ab1e9490f6d7fa6e7df8446676f0393a57d8e5fb5aca00fe89dbeb4bc5d41	b1948d11423911669ca999905aa4a646e6a08c1e6598e50d89bdb7c9fffb46de
\.


--
-- Data for Name: readiness_probes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.readiness_probes (id, padding) FROM stdin;
\.


--
-- Data for Name: simulation_chunks; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.simulation_chunks (simulation_id, number, tallies) FROM stdin;
\.


--
-- Data for Name: simulations; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.simulations (id, status, owner, created_by, request, designs, from_trial, trial_version, history, software_version, chunks, chunks_done, interruptions, results, error, created_at, started_at, finished_at) FROM stdin;
066307ac4875bfd1f33560	succeeded	277198c5c074	statistician	{"designs": null, "scenarios": [{"kind": "fixed", "rates": [0.05, 0.1, 0.2, 0.3, 0.5]}], "trials": 10000, "seed": 807221800, "exact": true, "from_trial": "KEPT"}	[{"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "KEPT"}]	KEPT	11	[{"level": 2, "patients": 3, "dlts": 0, "pending": 0, "backfill": false}, {"level": 4, "patients": 2, "dlts": 1, "pending": 0, "backfill": false}, {"level": 3, "patients": 1, "dlts": 0, "pending": 1, "backfill": false}]	1.0.0	1	1	0	[{"correct_mtd_pct": 62.053324450095225, "overtreated_pct": 38.96343581814905, "mean_patients": 29.99999207066749, "selection_pct": [0.08128197407748404, 0.29428873119712273, 20.418016901601273, 62.053324450095225, 16.501317206236997, 0.6517707367917994], "true_mtd_pct": [0.0, 0.0, 0.0, 100.0, 0.0, 0.0], "patients_per_level": [0.03956254574127004, 4.447039880320443, 13.82436198870144, 11.24948147155386, 0.4395461843504728], "dlts_per_level": [0.0019781272870635024, 0.14470398803204465, 2.564872397740289, 3.7748444414661577, 0.21977309217523636], "stop_reason_pct": {"lowest_dose_eliminated": 0.00023818746372787113, "design_complete": 0.0, "max_patients": 99.99976181253635, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.0, "overtreated_pct": 0.0, "mean_patients": 0.0, "selection_pct": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "true_mtd_pct": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "patients_per_level": [0.0, 0.0, 0.0, 0.0, 0.0], "dlts_per_level": [0.0, 0.0, 0.0, 0.0, 0.0], "stop_reason_pct": {"lowest_dose_eliminated": 0.0, "design_complete": 0.0, "max_patients": 0.0, "patients_at_dose": 0.0}}, "difference_from_first": null, "design": "KEPT", "scenario": 0}]	\N	2026-12-20 02:41:06.614924+00	2026-12-20 02:41:06.854774+00	2026-12-20 02:41:08.096261+00
066307ac60c4d8b1713192	succeeded	277198c5c074	statistician	{"designs": [{"method": "sd", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "sd"}, {"method": "3+3", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "name": "3+3"}], "scenarios": [{"kind": "power"}], "trials": 10000, "seed": 923032264, "exact": false, "from_trial": null}	[{"method": "sd", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "sd"}, {"method": "3+3", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "name": "3+3"}]	\N	\N	[]	1.0.0	1	1	0	[{"correct_mtd_pct": 71.99, "overtreated_pct": 29.604323432829233, "mean_patients": 20.3727, "selection_pct": [30.65, 15.540000000000001, 12.23, 11.44, 30.14], "true_mtd_pct": [32.57, 12.18, 9.93, 9.030000000000001, 36.29], "patients_per_level": [8.5308, 4.2327, 2.9175, 4.6917], "dlts_per_level": [2.185, 0.7053, 0.4324, 0.435], "stop_reason_pct": {"lowest_dose_eliminated": 23.549999999999997, "design_complete": 0.0, "max_patients": 76.44999999999999, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.44907032457694374, "overtreated_pct": 0.41529862943026996, "mean_patients": 0.07089613598222205, "selection_pct": [0.4610629110010802, 0.3623036936006031, 0.3276483562365825, 0.31831238159585895, 0.45888898211854134], "true_mtd_pct": [0.46865923030216183, 0.3270710282885884, 0.2990793454009898, 0.28662540957239163, 0.4808603879207219], "patients_per_level": [0.07244314968990305, 0.04521238200923165, 0.03760306867899757, 0.06434686599140856], "dlts_per_level": [0.02750587496001048, 0.01326886571187334, 0.00973922529007955, 0.009350200138192894], "stop_reason_pct": {"lowest_dose_eliminated": 0.42433212908708384, "design_complete": 0.0, "max_patients": 0.4243321290870839, "patients_at_dose": 0.0}}, "difference_from_first": null, "design": "sd", "scenario": 0}, {"correct_mtd_pct": 67.17999999999999, "overtreated_pct": 28.682210618828517, "mean_patients": 11.6058, "selection_pct": [31.2, 14.89, 10.65, 10.290000000000001, 32.97], "true_mtd_pct": [32.57, 12.18, 9.93, 9.030000000000001, 36.29], "patients_per_level": [3.966, 2.8332, 2.2848, 2.5218], "dlts_per_level": [0.8779, 0.48, 0.3659, 0.3526], "stop_reason_pct": {"lowest_dose_eliminated": 31.2, "design_complete": 68.8, "max_patients": 0.0, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.46958152719316815, "overtreated_pct": 0.37888727763559893, "mean_patients": 0.0542897354344019, "selection_pct": [0.4633329987673819, 0.35600767428022484, 0.3084919232762386, 0.3038434170460308, 0.4701276550057443], "true_mtd_pct": [0.46865923030216183, 0.3270710282885884, 0.2990793454009898, 0.28662540957239163, 0.4808603879207219], "patients_per_level": [0.014017990241294943, 0.021761092125926293, 0.023168568670883096, 0.028929157706655783], "dlts_per_level": [0.011306278883621235, 0.008848040957346339, 0.007833763832640001, 0.007582418697706606], "stop_reason_pct": {"lowest_dose_eliminated": 0.4633329987673819, "design_complete": 0.4633329987673819, "max_patients": 0.0, "patients_at_dose": 0.0}}, "difference_from_first": {"correct_mtd_pct": -4.810000000000002, "overtreated_pct": -0.922112814000716, "mean_patients": -8.766899999999998, "standard_errors": {"correct_mtd_pct": 0.4573918568700946, "overtreated_pct": 0.20626201771750244, "mean_patients": 0.048450915245419376}}, "design": "3+3", "scenario": 0}]	\N	2026-12-20 02:41:08.208071+00	2026-12-20 02:41:08.279432+00	2026-12-20 02:41:08.338686+00
\.


--
-- Data for Name: trials; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.trials (id, title, design, status, declared_mtd_level, version, audit_hash, created_at, updated_at) FROM stdin;
KEPT	Étude	{"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}	active	\N	11	060643182e807fd853e3791fb032d4895486c0e91af1218bcda1af6d53d08d77	2026-12-20 02:41:06.173349+00	2026-12-20 02:41:06.564886+00
\.


--
-- Data for Name: workers; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.workers (id, software_version, processes, seen_at) FROM stdin;
\.


--
-- Name: alembic_version alembic_version_pkc; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);


--
-- Name: api_keys pk_api_keys; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT pk_api_keys PRIMARY KEY (id);


--
-- Name: audit_events pk_audit_events; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_events
    ADD CONSTRAINT pk_audit_events PRIMARY KEY (trial_id, version);


--
-- Name: cohorts pk_cohorts; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.cohorts
    ADD CONSTRAINT pk_cohorts PRIMARY KEY (trial_id, number);


--
-- Name: idempotency_keys pk_idempotency_keys; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT pk_idempotency_keys PRIMARY KEY (owner, key);


--
-- Name: key_events pk_key_events; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.key_events
    ADD CONSTRAINT pk_key_events PRIMARY KEY (version);


--
-- Name: readiness_probes pk_readiness_probes; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.readiness_probes
    ADD CONSTRAINT pk_readiness_probes PRIMARY KEY (id);


--
-- Name: simulation_chunks pk_simulation_chunks; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.simulation_chunks
    ADD CONSTRAINT pk_simulation_chunks PRIMARY KEY (simulation_id, number);


--
-- Name: simulations pk_simulations; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.simulations
    ADD CONSTRAINT pk_simulations PRIMARY KEY (id);


--
-- Name: trials pk_trials; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.trials
    ADD CONSTRAINT pk_trials PRIMARY KEY (id);


--
-- Name: workers pk_workers; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.workers
    ADD CONSTRAINT pk_workers PRIMARY KEY (id);


--
-- Name: api_keys uq_api_keys_secret_hash; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT uq_api_keys_secret_hash UNIQUE (secret_hash);


--
-- Name: ix_simulations_status; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX ix_simulations_status ON public.simulations USING btree (status);


--
-- Name: audit_events audit_events_append_only; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER audit_events_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.audit_events FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();


--
-- Name: key_events key_events_append_only; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER key_events_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.key_events FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();


--
-- Name: audit_events fk_audit_events_trial_id; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_events
    ADD CONSTRAINT fk_audit_events_trial_id FOREIGN KEY (trial_id) REFERENCES public.trials(id);


--
-- Name: cohorts fk_cohorts_trial_id; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.cohorts
    ADD CONSTRAINT fk_cohorts_trial_id FOREIGN KEY (trial_id) REFERENCES public.trials(id);


--
-- Name: simulation_chunks fk_simulation_chunks_simulation_id; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.simulation_chunks
    ADD CONSTRAINT fk_simulation_chunks_simulation_id FOREIGN KEY (simulation_id) REFERENCES public.simulations(id);


--
-- Name: simulations fk_simulations_from_trial; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.simulations
    ADD CONSTRAINT fk_simulations_from_trial FOREIGN KEY (from_trial) REFERENCES public.trials(id);


--
-- PostgreSQL database dump complete
--

\unrestrict u1icPzddAT5eMPxZTtkqXKNcNqRh7y0e8XLCS9bH6ECKsc5vFfmejZF4DhbVesN

