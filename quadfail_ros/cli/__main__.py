"""Run the quadfail command as `python -m quadfail_ros.cli`."""

import sys

from quadfail_ros.cli.main import main

sys.exit(main())
