#!/bin/sh
# Replays the trial of Levy and others (2006), as given in the R package trialr's case study.
# Usage: sh examples/walkthrough.sh [URL]    Set KEY once the service has keys.
set -eu
URL=${1:-http://localhost:8000}
TRIAL=LEVY-$$

call() {
    path=$1
    shift
    curl --silent --show-error --fail-with-body ${KEY:+--oauth2-bearer "$KEY"} "$URL$path" "$@"
}
explain() {
    python3 -c 'import json, sys
reply = json.load(sys.stdin)
print(reply.get("detail") or reply["recommendation"]["explanation"], end="\n\n")
sys.exit("detail" in reply)'
}

call /v1/trials -d '{"id": "'$TRIAL'", "title": "Levy 2006", "design": {"method": "iso",
    "target": "1/3", "doses": [0.5, 1, 3, 5, 6], "dose_unit": "mg/m2", "max_patients": 18}}' | explain

# That trial followed another design, so some of its cohorts are deviations here. Every cohort
# gives a reason: one that is not needed does no harm.
for cohort in 0.5:0 3:1 5:1 5:0 5:1 5:2; do
    call "/v1/trials/$TRIAL/cohorts" -d '{"dose": '"${cohort%:*}"', "patients": 3,
        "dlts": '"${cohort#*:}"', "deviation_reason": "Dose chosen by the CRM"}' | explain
done

# A program reads the fields, and not the sentences.
call "/v1/trials/$TRIAL/mtd" | python3 -c 'import json, sys
print("The MTD is level {level}, {dose:g} mg/m2.".format(**json.load(sys.stdin)))'

echo "The report is at $URL/v1/trials/$TRIAL/report"
