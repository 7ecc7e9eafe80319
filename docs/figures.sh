#!/bin/sh
# Makes the pictures of docs/paper.md. Run it from the project's folder, with fgraph on the PATH.
# It resumes if it is stopped. After a change to a solver, delete $RESULTS to measure anew.
set -eu

RESULTS=${RESULTS:-build/figures}
IMAGES=${IMAGES:-docs/images}
N=${N:-20:200:20}
LP_N=${LP_N:-20:80:20}
KAPPA=${KAPPA:-1:5:0.5}
TRIALS=${TRIALS:-10}
mkdir -p "$RESULTS" "$IMAGES"

sweep() {
    name=$1
    shift
    echo "$name" >&2
    fgraph sweep completion "$@" -o "$RESULTS/$name.csv" --plot "$IMAGES/$name.png" \
        >"$RESULTS/$name.txt"
}

phase() {
    name=$1 sizes=$2
    shift 2
    sweep "$name" --n "$sizes" --kappa "$KAPPA" --trials "$TRIALS" "$@"
}

fgraph bounds --rank 2 --n 50 --convention figure --plot "$IMAGES/figure1.png"
fgraph bounds --rank 3 --n 50 --convention figure --plot "$IMAGES/figure2.png"
fgraph bounds --rank 5 --n 50 --convention figure --plot-errors "$IMAGES/figure5.png"

sweep saunderson-rules --n 50 --rank 2 --p 0.3,0.4,0.5,0.62,0.7,0.81 --trials 20 \
    --solver literal=saunderson:rule=literal --solver best=saunderson --solver lp=saunderson:lp=true

phase figure4a "$N" --field 2 --rank 5 --solver bpgd:restarts=0
phase figure4b "$N" --field 2 --rank 5 --solver saunderson=saunderson:max_subsets=1e12
phase figure4b-lp "$LP_N" --field 2 --rank 5 --solver saunderson:lp=true --time-limit 2
phase figure4c "$N" --field 8 --rank 3 --solver bpgd:restarts=0
phase figure4a-auto "$N" --field 2 --rank 5 --solver auto --time-limit 1
phase figure4c-auto "$N" --field 8 --rank 3 --solver auto --time-limit 1
