"""python -m kfviewer"""

import sys

from kfviewer.cli import main

sys.exit(main())
