from crewlab.cli import main

raise SystemExit(main())
