"""The preconditioner: a model of the principal part that is solved exactly and fast."""
