# `make hooks` installs these. They run the ruff in .venv (Scripts on Windows), so they download
# nothing and agree with `make lint`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: sh -c 'PATH=.venv/bin:.venv/Scripts:$PATH ruff check --fix --force-exclude "$@"' --
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: sh -c 'PATH=.venv/bin:.venv/Scripts:$PATH ruff format --force-exclude "$@"' --
        language: system
        types: [python]
        require_serial: true
