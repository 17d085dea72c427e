"""The classic age-period-cohort family: `declarations` states each model, `estimation` fits it, `fit` projects it."""
