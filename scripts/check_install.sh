#!/usr/bin/env bash
# Install the committed project into a clean environment outside the checkout, as a user would:
# from a wheel with no ROS, on Ubuntu 24.04's library versions; then from its git URL with ROS.
set -euo pipefail
unset PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONDONTWRITEBYTECODE
export OMP_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv venv
PATH=$scratch/venv/bin:$PATH

echo "== The wheel, with no ROS"
git clone --quiet "$checkout" source
pip wheel --quiet --no-deps --wheel-dir dist ./source
pip install --quiet --no-compile dist/*.whl 'numpy==1.26.*' 'scikit-learn==1.4.*' 'scipy==1.11.*' 'shapely==2.0.*' \
  hypothesis pytest rtamt
stl-conformal demo --record-only --out data
echo 'search: {iterations: 20}' >quick.yaml # with no regions, so that they are proposed
stl-conformal learn quick.yaml data/training_bag --out site.model >/dev/null
stl-conformal replay site.model data/live_bag --out replay.csv
stl-conformal report site.model data/live_bag --out report.html
grep -q violated replay.csv
grep -q '<html' report.html
stl-conformal monitor site.model 2>refusal.txt && exit 1
grep -q 'This needs ROS 2' refusal.txt

echo "== The core tests, on numpy 1.26 and scikit-learn 1.4"
rm -r source/stl_conformal_ros # so that they test what is installed
(cd source && pytest --quiet -m 'not slow' -k 'not (fuzzed or cut_into or prefix or rtamt)' \
  test/stl test/tracks test/model test/conformal/test_scores.py test/monitoring/test_monitor.py)

echo "== The git URL, with the ros extra"
pip uninstall --quiet --yes stl_conformal_ros
pip install --quiet --no-compile "stl_conformal_ros[ros] @ git+file://localhost$checkout"
stl-conformal demo --keep-out --out data --rate 4 >demo.txt
grep 'Alerts on [1-9]' demo.txt
grep 'at_risk .*always(not inside(aisle))' demo.txt
grep -q 'stl_conformal_msgs is not built' data/monitor.log
