"""How long a steady state remembers a fluctuation: autocorrelations and spectra. See docs/memory.md."""
