import sys

from qkspe.cli.main import main

sys.exit(main())
