"""Many fits of one stock: sensitivities, retrospectives and diagnostics, run in batches."""
