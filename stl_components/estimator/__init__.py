"""What our estimators owe to sktime."""
