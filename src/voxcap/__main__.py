from voxcap.cli.main import main

raise SystemExit(main())
