"""The load-flow methods that ``--solver`` can name. Each file reads beside its paper."""
