#!/usr/bin/env bash
# How the files here were made. Run it with that release installed, never with a later one. All logs are simulated.
set -u
cd "$(dirname "$0")"
printf 'time,q1,q2\n0,30,20\n100,60,40\n300,10,5\n600,60,40\n800,20,10\n' >inputs.csv
run() { bgdiag simulate model.yaml inputs.csv --steady --step 2 --noise "$@"; }

bgdiag new three_tank model.yaml
run --until 600 --seed 1 --out healthy.csv
bgdiag calibrate model.yaml healthy.csv --out calibrated.yaml
rm healthy.csv

# A followed file with dates, which ends in half a line. A gauge is off from 200 s to 1000 s.
run --until 1200 --seed 2 --fault "h2.bias, value=2 cm, onset=200 s, course=intermittent, duration=800 s" | python -c '
import sys, pandas as pd
log = pd.read_csv(sys.stdin).round(2)
log.insert(0, "time", pd.Timestamp("2026-03-04 12:00") + pd.to_timedelta(log.pop("time [s]"), "s"))
log.to_csv("dated.csv", index=False)'
head -n 451 dated.csv | head -c -7 >live.csv
bgdiag monitor calibrated.yaml live.csv --once --window 200 --state open_fault.state --journal open_fault.jsonl
rm live.csv

# A pipe from a healthy rig, whose first rows have left the window. A valve clogs later, at 700 s.
run --until 800 --seed 3 --fault "valve12.a, factor=0.6, onset=700 s" --out clog.csv
head -n 301 clog.csv | bgdiag monitor model.yaml --window 200 --state healthy.state
rm inputs.csv
