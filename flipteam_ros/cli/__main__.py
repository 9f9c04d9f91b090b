import sys

from flipteam_ros.cli.main import main

sys.exit(main())
