import sys

from lifebayes.cli import main

sys.exit(main())
