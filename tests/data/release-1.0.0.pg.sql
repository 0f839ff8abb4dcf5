--
-- PostgreSQL database dump
--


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
4d113a051ffe	statistician	statistician	\N	b15653294f9d96a4700ee56a437c71219eb1e12436c1ba6c818ceee9326f3c50	2026-12-20 03:02:48.69464+00	\N
d4431449eb30	former site	recorder	["KEPT"]	32de24ea6529e2b668fe57b6c725a90f4e7c33e533c8789602f047f3cb960f8b	2026-12-20 03:02:48.725767+00	2026-12-20 03:02:48.757762+00
\.


--
-- Data for Name: audit_events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.audit_events (trial_id, version, type, actor, at, reason, before, after, software_version, previous_hash, hash, recommendation) FROM stdin;
KEPT	1	trial_created	statistician	2026-12-20T03:02:48.796505Z	\N	\N	{"id": "KEPT", "title": "\\u00c9tude", "design": {"method": "lgx", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}}	1.0.0	\N	5ea09a1881f57e2b5a5aaa595da8cc92cab4c17a7e013aa558d689220d8b73b1	{"action": "start", "next_level": 1, "next_dose": 10.0, "next_cohort_size": 3, "stop_reason": null, "current_level": null, "signal": null, "glr": null, "log_glr": null, "eliminated_from_level": null, "explanation": "No patient has been evaluated. Start at level 1 (10 mg) and treat 3 patients.", "warnings": [], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": null, "dose": null, "estimated_rate": null, "rule": "isotonic", "final": false}}
KEPT	2	cohort_recorded	statistician	2026-12-20T03:02:48.820268Z	\N	\N	{"number": 1, "id": "C1", "level": 1, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 1, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.818481Z"}	1.0.0	5ea09a1881f57e2b5a5aaa595da8cc92cab4c17a7e013aa558d689220d8b73b1	51fabf52f2baae5f22455f2f22fdee202b13b99d628ea3f29bc23dfc59b00264	{"action": "escalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 1, "signal": "escalate", "glr": 2.3703703703703702, "log_glr": 0.8630462173553427, "eliminated_from_level": null, "explanation": "At level 1 (10 mg), 0 of 3 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 2.37. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	3	cohort_recorded	statistician	2026-12-20T03:02:48.832750Z	PK data	\N	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 1, "pending": 1, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "pending"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}	1.0.0	51fabf52f2baae5f22455f2f22fdee202b13b99d628ea3f29bc23dfc59b00264	c9c8bbea8880003bcd195bceba488df76f2a6e9194892d2d2781686c0ba33c72	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "stay", "glr": 1.3333333333333333, "log_glr": 0.2876820724517809, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.33. That lies between the thresholds for de-escalation, 1/1.05, and escalation, 1.5: the evidence is too weak for a change. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If no pending patient has a DLT, the advice will be to escalate to level 4 (80 mg); if all do, to de-escalate to level 2 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (40 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 80.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 40.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	4	cohort_updated	statistician	2026-12-20T03:02:48.844305Z	\N	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 1, "pending": 1, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "pending"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}	1.0.0	c9c8bbea8880003bcd195bceba488df76f2a6e9194892d2d2781686c0ba33c72	0b082309e3cc653fc3ae825c84b62dbccec71f84655b5f16cf19090c655ba325	{"action": "escalate", "next_level": 4, "next_dose": 80.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.7777777777777777, "log_glr": 0.5753641449035618, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 0 of 2 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.78. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 4 (80 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (40 mg), rests on only 2 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.841886116991581], "prob_overdose": 0.421875, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 40.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	5	cohort_corrected	statistician	2026-12-20T03:02:48.856831Z	Late DLT	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 0, "subjects": [{"id": "a1", "outcome": "no_dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}	{"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}	1.0.0	0b082309e3cc653fc3ae825c84b62dbccec71f84655b5f16cf19090c655ba325	a98a641d24b40752061f1b47482a542389a83ee5fb2a841ca1610db9358db9f1	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	6	cohort_recorded	statistician	2026-12-20T03:02:48.867267Z	\N	\N	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.866276Z"}	1.0.0	a98a641d24b40752061f1b47482a542389a83ee5fb2a841ca1610db9358db9f1	605e769ab39f28eb7aaa49975155b5d9580e145eee2fb9ea82e7da352f201fd2	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 4 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 4, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.6023646356164746], "prob_overdose": 0.2373046875, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	7	cohort_voided	statistician	2026-12-20T03:02:48.877744Z	Entered twice	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.866276Z"}	{"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T03:02:48.866276Z"}	1.0.0	605e769ab39f28eb7aaa49975155b5d9580e145eee2fb9ea82e7da352f201fd2	4af9c585a36b332d9db976ab999d2f22984e31bc9c793ed0b4c0f9d64b837700	{"action": "deescalate", "next_level": 2, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 3, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 3 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 2 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 2, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 3, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 4, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 1, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	8	design_amended	statistician	2026-12-20T03:02:48.888371Z	Protocol version 2	{"design": {"method": "lgx", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}, "cohorts": [{"number": 1, "id": "C1", "level": 1, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 1, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.818481Z"}, {"number": 2, "id": null, "level": 3, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 2, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}, {"number": 3, "id": null, "level": 1, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 2, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T03:02:48.866276Z"}]}	{"design": {"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}, "cohorts": [{"number": 1, "id": "C1", "level": 2, "dose": 10.0, "patients": 3, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": false, "advised_action": "start", "advised_level": 2, "advised_dose": 10.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.818481Z"}, {"number": 2, "id": null, "level": 4, "dose": 40.0, "patients": 2, "pending": 0, "not_evaluable": 1, "dlts": 1, "subjects": [{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}], "backfill": false, "advised_action": "escalate", "advised_level": 3, "advised_dose": 20.0, "deviation": true, "deviation_reason": "PK data", "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.831483Z"}, {"number": 3, "id": null, "level": 2, "dose": 10.0, "patients": 1, "pending": 0, "not_evaluable": 0, "dlts": 0, "subjects": null, "backfill": true, "advised_action": "deescalate", "advised_level": 3, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": true, "void_reason": "Entered twice", "recorded_at": "2026-12-20T03:02:48.866276Z"}]}	1.0.0	4af9c585a36b332d9db976ab999d2f22984e31bc9c793ed0b4c0f9d64b837700	afa4de9eee46238996773ad60f0d5e4432bd7d8fc047a715375efb88e262ae43	{"action": "deescalate", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null, "current_level": 4, "signal": "deescalate", "glr": 0.7499999999999999, "log_glr": -0.287682072451781, "eliminated_from_level": null, "explanation": "At level 4 (40 mg), 1 of 2 patients had a DLT (50%); the target is 25%. The GLR, from all levels under the logistic model, is 1/1.33. That meets the threshold for de-escalation, 1/1.05 or less: the data favour a DLT rate above the target. De-escalate to level 3 (20 mg) and treat 3 patients.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 2 (10 mg), rests on only 3 patients at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 2, "dose": 10.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	9	file_imported	statistician	2026-12-20T03:02:48.932048Z	Committee	{"cohorts": []}	{"cohorts": [{"number": 4, "id": "B", "level": 3, "dose": 20.0, "patients": 1, "pending": 1, "not_evaluable": 0, "dlts": 0, "subjects": [{"id": "007", "outcome": "no_dlt"}, {"id": "008", "outcome": "pending"}], "backfill": false, "advised_action": "deescalate", "advised_level": 3, "advised_dose": 20.0, "deviation": false, "deviation_reason": null, "voided": false, "void_reason": null, "recorded_at": "2026-12-20T03:02:48.929806Z"}], "file": {"sha256": "a8fbf2eae8e3e53bd47d2d82f4fe909d7d7527c15e5bbf024a351d187c3c49e0", "bytes": 45, "format": "csv", "parameters": {}}}	1.0.0	afa4de9eee46238996773ad60f0d5e4432bd7d8fc047a715375efb88e262ae43	0376a3594b3c62789daab1b647634160e9b445f7f0dadd05d62f1277d0b31556	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If no pending patient has a DLT, the advice will be to escalate to level 4 (40 mg); if all do, to stay at level 3 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 40.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "stay", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
KEPT	10	trial_closed	statistician	2026-12-20T03:02:48.945913Z	Hold	{"status": "active", "declared_mtd_level": null}	{"status": "closed", "declared_mtd_level": 2}	1.0.0	0376a3594b3c62789daab1b647634160e9b445f7f0dadd05d62f1277d0b31556	11f5949fe79a3709462c6f6193c3a7c2a2274d238c8511b234f7cf0918706f50	{"action": "stop", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": "closed", "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. The trial is closed, so no dose is advised. The computed MTD is level 3 (20 mg), with an estimated DLT rate of 0%: it is the highest tried, open level whose isotonic estimate is not above the target.", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": null, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": true}}
KEPT	11	trial_reopened	statistician	2026-12-20T03:02:48.958968Z	Hold lifted	{"status": "closed", "declared_mtd_level": 2}	{"status": "active", "declared_mtd_level": null}	1.0.0	11f5949fe79a3709462c6f6193c3a7c2a2274d238c8511b234f7cf0918706f50	d558fe92fc323f96123cedd1016d095e0e79181f971b2bc20a49e1c543c2b96e	{"action": "wait", "next_level": null, "next_dose": null, "next_cohort_size": null, "stop_reason": null, "current_level": 3, "signal": "escalate", "glr": 1.720896809779653, "log_glr": 0.542845555977755, "eliminated_from_level": null, "explanation": "At level 3 (20 mg), 0 of 1 patient had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 1.72. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Wait: the outcome of 1 patient is still pending, and no dose is advised until then. If no pending patient has a DLT, the advice will be to escalate to level 4 (40 mg); if all do, to stay at level 3 (20 mg).", "warnings": [{"code": "short_cohort", "message": "The last cohort has 2 evaluable or pending patients, and the design calls for 3. It is used as it is."}, {"code": "mtd_few_patients", "message": "The provisional MTD, level 3 (20 mg), rests on only 1 patient at that level."}], "if_pending": {"no_dlt": {"action": "escalate", "next_level": 4, "next_dose": 40.0, "next_cohort_size": 3, "stop_reason": null}, "all_dlt": {"action": "stay", "next_level": 3, "next_dose": 20.0, "next_cohort_size": 3, "stop_reason": null}}, "levels": [{"level": 1, "dose": 5.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}, {"level": 2, "dose": 10.0, "patients": 3, "dlts": 0, "pending": 0, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.7075982261787133], "prob_overdose": 0.31640625, "eliminated": false}, {"level": 3, "dose": 20.0, "patients": 1, "dlts": 0, "pending": 1, "observed_rate": 0.0, "isotonic_rate": 0.0, "fitted_rate": 0.0, "interval": [0.0, 0.975], "prob_overdose": 0.5625, "eliminated": false}, {"level": 4, "dose": 40.0, "patients": 2, "dlts": 1, "pending": 0, "observed_rate": 0.5, "isotonic_rate": 0.5, "fitted_rate": 0.5, "interval": [0.01257911709342505, 0.9874208829065749], "prob_overdose": 0.84375, "eliminated": false}, {"level": 5, "dose": 80.0, "patients": 0, "dlts": 0, "pending": 0, "observed_rate": null, "isotonic_rate": null, "fitted_rate": null, "interval": null, "prob_overdose": null, "eliminated": false}], "mtd": {"level": 3, "dose": 20.0, "estimated_rate": 0.0, "rule": "isotonic", "final": false}}
\.


--
-- Data for Name: cohorts; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.cohorts (trial_id, number, id, level, dose, patients, dlts, pending, not_evaluable, subjects, backfill, advised_action, advised_level, advised_dose, deviation, deviation_reason, voided, void_reason, recorded_at) FROM stdin;
KEPT	1	C1	2	10	3	0	0	0	\N	f	start	2	10	f	\N	f	\N	2026-12-20 03:02:48.818481+00
KEPT	2	\N	4	40	2	1	0	1	[{"id": "a1", "outcome": "dlt"}, {"id": "a2", "outcome": "no_dlt"}, {"id": "a3", "outcome": "not_evaluable"}]	f	escalate	3	20	t	PK data	f	\N	2026-12-20 03:02:48.831483+00
KEPT	3	\N	2	10	1	0	0	0	\N	t	deescalate	3	20	f	\N	t	Entered twice	2026-12-20 03:02:48.866276+00
KEPT	4	B	3	20	1	0	1	0	[{"id": "007", "outcome": "no_dlt"}, {"id": "008", "outcome": "pending"}]	f	deescalate	3	20	f	\N	f	\N	2026-12-20 03:02:48.929806+00
\.


--
-- Data for Name: idempotency_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.idempotency_keys (owner, key, fingerprint, body, created, version, location, at) FROM stdin;
4d113a051ffe	kept	11309b9d6a5014b1c48a04cf69557c76e50c46dd1405c7d93215d24e75d1aef7	{"cohort":{"number":1,"id":"C1","level":1,"dose":10.0,"patients":3,"pending":0,"not_evaluable":0,"dlts":0,"subjects":null,"backfill":false,"advised_action":"start","advised_level":1,"advised_dose":10.0,"deviation":false,"deviation_reason":null,"voided":false,"void_reason":null,"recorded_at":"2026-12-20T03:02:48.818481Z"},"recommendation":{"action":"escalate","next_level":2,"next_dose":20.0,"next_cohort_size":3,"stop_reason":null,"current_level":1,"signal":"escalate","glr":2.3703703703703702,"log_glr":0.8630462173553427,"eliminated_from_level":null,"explanation":"At level 1 (10 mg), 0 of 3 patients had a DLT (0%); the target is 25%. The GLR, from all levels under the logistic model, is 2.37. That meets the threshold for escalation, 1.5 or more: the data favour a DLT rate at or below the target. Escalate to level 2 (20 mg) and treat 3 patients.","warnings":[{"code":"mtd_few_patients","message":"The provisional MTD, level 1 (10 mg), rests on only 3 patients at that level."}],"if_pending":null,"levels":[{"level":1,"dose":10.0,"patients":3,"dlts":0,"pending":0,"observed_rate":0.0,"isotonic_rate":0.0,"fitted_rate":0.0,"interval":[0.0,0.7075982261787133],"prob_overdose":0.31640625,"eliminated":false},{"level":2,"dose":20.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false},{"level":3,"dose":40.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false},{"level":4,"dose":80.0,"patients":0,"dlts":0,"pending":0,"observed_rate":null,"isotonic_rate":null,"fitted_rate":null,"interval":null,"prob_overdose":null,"eliminated":false}],"mtd":{"level":1,"dose":10.0,"estimated_rate":0.0,"rule":"isotonic","final":false}},"version":2,"warnings":[]}	t	2	/v1/trials/KEPT/cohorts/1	2026-12-20 03:02:48.824172+00
\.


--
-- Data for Name: key_events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.key_events (version, type, actor, at, reason, before, after, software_version, previous_hash, hash) FROM stdin;
1	key_created	cli:root	2026-12-20T03:02:48.700954Z	\N	\N	{"id": "4d113a051ffe", "name": "statistician", "role": "statistician", "trials": null, "secret_hash": "b15653294f9d96a4700ee56a437c71219eb1e12436c1ba6c818ceee9326f3c50", "revoked": false}	1.0.0	\N	58aaef9fa154f8451a894046612abaecc60aaf9dc0bd6aa7c7158c1f1513fac2
2	key_created	cli:root	2026-12-20T03:02:48.731837Z	\N	\N	{"id": "d4431449eb30", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "32de24ea6529e2b668fe57b6c725a90f4e7c33e533c8789602f047f3cb960f8b", "revoked": false}	1.0.0	58aaef9fa154f8451a894046612abaecc60aaf9dc0bd6aa7c7158c1f1513fac2	7de46b8994e7433d93f5a9803482e7f4a5c888b25cba3e3fb5c583ec1652937f
3	key_revoked	cli:root	2026-12-20T03:02:48.760638Z	Site closed	{"id": "d4431449eb30", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "32de24ea6529e2b668fe57b6c725a90f4e7c33e533c8789602f047f3cb960f8b", "revoked": false}	{"id": "d4431449eb30", "name": "former site", "role": "recorder", "trials": ["KEPT"], "secret_hash": "32de24ea6529e2b668fe57b6c725a90f4e7c33e533c8789602f047f3cb960f8b", "revoked": true}	1.0.0	7de46b8994e7433d93f5a9803482e7f4a5c888b25cba3e3fb5c583ec1652937f	317a76716ec6c2e0c5a1287ba762d1e74a043dbda526e3e5171f5cda62636057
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
066307f9e91330853f5d27	succeeded	4d113a051ffe	statistician	{"designs": null, "scenarios": [{"kind": "fixed", "rates": [0.05, 0.1, 0.2, 0.3, 0.5]}], "trials": 10000, "seed": 871089444, "exact": true, "from_trial": "KEPT"}	[{"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "KEPT"}]	KEPT	11	[{"level": 2, "patients": 3, "dlts": 0, "pending": 0, "backfill": false}, {"level": 4, "patients": 2, "dlts": 1, "pending": 0, "backfill": false}, {"level": 3, "patients": 1, "dlts": 0, "pending": 1, "backfill": false}]	1.0.0	1	1	0	[{"correct_mtd_pct": 62.053324450095225, "overtreated_pct": 38.96343581814905, "mean_patients": 29.99999207066749, "selection_pct": [0.08128197407748404, 0.29428873119712273, 20.418016901601273, 62.053324450095225, 16.501317206236997, 0.6517707367917994], "true_mtd_pct": [0.0, 0.0, 0.0, 100.0, 0.0, 0.0], "patients_per_level": [0.03956254574127004, 4.447039880320443, 13.82436198870144, 11.24948147155386, 0.4395461843504728], "dlts_per_level": [0.0019781272870635024, 0.14470398803204465, 2.564872397740289, 3.7748444414661577, 0.21977309217523636], "stop_reason_pct": {"lowest_dose_eliminated": 0.00023818746372787113, "design_complete": 0.0, "max_patients": 99.99976181253635, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.0, "overtreated_pct": 0.0, "mean_patients": 0.0, "selection_pct": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "true_mtd_pct": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "patients_per_level": [0.0, 0.0, 0.0, 0.0, 0.0], "dlts_per_level": [0.0, 0.0, 0.0, 0.0, 0.0], "stop_reason_pct": {"lowest_dose_eliminated": 0.0, "design_complete": 0.0, "max_patients": 0.0, "patients_at_dose": 0.0}}, "difference_from_first": null, "design": "KEPT", "scenario": 0}]	\N	2026-12-20 03:02:48.986619+00	2026-12-20 03:02:49.653333+00	2026-12-20 03:02:50.142005+00
066307f9fb3759bb3b6d7f	succeeded	4d113a051ffe	statistician	{"designs": [{"method": "sd", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "sd"}, {"method": "3+3", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "name": "3+3"}], "scenarios": [{"kind": "power"}], "trials": 10000, "seed": 912484006, "exact": false, "from_trial": null}	[{"method": "sd", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic", "name": "sd"}, {"method": "3+3", "target": 0.25, "doses": [10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 24, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "name": "3+3"}]	\N	\N	[]	1.0.0	1	1	0	[{"correct_mtd_pct": 72.55, "overtreated_pct": 29.235114074906477, "mean_patients": 20.2893, "selection_pct": [30.61, 15.809999999999999, 11.73, 10.82, 31.03], "true_mtd_pct": [32.54, 11.93, 10.26, 9.02, 36.25], "patients_per_level": [8.4861, 4.1493, 2.8572, 4.7967], "dlts_per_level": [2.1644, 0.696, 0.4186, 0.4396], "stop_reason_pct": {"lowest_dose_eliminated": 23.919999999999998, "design_complete": 0.0, "max_patients": 76.08, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.44628428940160625, "overtreated_pct": 0.41199950494789156, "mean_patients": 0.07173294300745824, "selection_pct": [0.46089481707135777, 0.36485298651672976, 0.32179351315169585, 0.3106483707361494, 0.4626395071017532], "true_mtd_pct": [0.46854753620029627, 0.3241573966482643, 0.3034508992321896, 0.2864824029791737, 0.48074615098424717], "patients_per_level": [0.07219308736427829, 0.04449470675139785, 0.03662068982818796, 0.06480614858707057], "dlts_per_level": [0.027216747401809672, 0.013126904873699522, 0.009768671695510576, 0.009459605299019687], "stop_reason_pct": {"lowest_dose_eliminated": 0.42661640868116596, "design_complete": 0.0, "max_patients": 0.42661640868116607, "patients_at_dose": 0.0}}, "difference_from_first": null, "design": "sd", "scenario": 0}, {"correct_mtd_pct": 67.66, "overtreated_pct": 28.543649044569477, "mean_patients": 11.5707, "selection_pct": [31.290000000000003, 14.48, 10.85, 9.6, 33.78], "true_mtd_pct": [32.54, 11.93, 10.26, 9.02, 36.25], "patients_per_level": [3.9546, 2.82, 2.259, 2.5371], "dlts_per_level": [0.8859, 0.4717, 0.359, 0.3406], "stop_reason_pct": {"lowest_dose_eliminated": 31.290000000000003, "design_complete": 68.71000000000001, "max_patients": 0.0, "patients_at_dose": 0.0}, "standard_errors": {"correct_mtd_pct": 0.4677973102021251, "overtreated_pct": 0.374165573807188, "mean_patients": 0.054255640429837756, "selection_pct": [0.4636971980820576, 0.3519166727145127, 0.3110264036096843, 0.2946059728992723, 0.47298364808218823], "true_mtd_pct": [0.46854753620029627, 0.3241573966482643, 0.3034508992321896, 0.2864824029791737, 0.48074615098424717], "patients_per_level": [0.01397402631102196, 0.021758845206822756, 0.022864036748081948, 0.028992868392792116], "dlts_per_level": [0.01132346859818622, 0.008846905547917724, 0.007824194642401236, 0.007366450329639501], "stop_reason_pct": {"lowest_dose_eliminated": 0.4636971980820576, "design_complete": 0.4636971980820575, "max_patients": 0.0, "patients_at_dose": 0.0}}, "difference_from_first": {"correct_mtd_pct": -4.890000000000001, "overtreated_pct": -0.6914650303369996, "mean_patients": -8.7186, "standard_errors": {"correct_mtd_pct": 0.45202790060160253, "overtreated_pct": 0.2052094454554917, "mean_patients": 0.04845777769999324}}, "design": "3+3", "scenario": 0}]	\N	2026-12-20 03:02:50.175486+00	2026-12-20 03:02:50.202245+00	2026-12-20 03:02:50.236588+00
\.


--
-- Data for Name: trials; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.trials (id, title, design, status, declared_mtd_level, version, audit_hash, created_at, updated_at) FROM stdin;
KEPT	Étude	{"method": "lgx", "target": 0.25, "doses": [5.0, 10.0, 20.0, 40.0, 80.0], "dose_unit": "mg", "start_level": 1, "cohort_size": 3, "max_patients": 30, "k1": 1.5, "k2": 1.05, "elimination": {"rule": "posterior", "cutoff": 0.95, "min_patients": 3}, "stopping": {"patients_at_dose": null, "lowest_dose_cutoff": null}, "titration": false, "mtd_rule": "isotonic"}	active	\N	11	d558fe92fc323f96123cedd1016d095e0e79181f971b2bc20a49e1c543c2b96e	2026-12-20 03:02:48.796505+00	2026-12-20 03:02:48.958968+00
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


