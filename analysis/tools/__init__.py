"""Spectrum tools: arithmetic, filters, resampling and deconvolution, with the errors carried along."""
