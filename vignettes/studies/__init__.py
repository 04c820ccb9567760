"""The long studies. They write their tables and pictures to results/, for the vignettes."""
