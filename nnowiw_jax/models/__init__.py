"""What is fitted: the Model protocol, the models, and the estimators."""
