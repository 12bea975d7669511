"""The ``ecolv`` command. Heavy libraries load only once a command runs."""
