from oscss.cli.main import main

raise SystemExit(main())
