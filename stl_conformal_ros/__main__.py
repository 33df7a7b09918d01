"""`python -m stl_conformal_ros` is `stl-conformal`."""

import sys

from stl_conformal_ros.cli.main import main

sys.exit(main())
