"""One model, made of parts. ARCHITECTURE.md says how they fit together."""
