"""For small budgets: model each objective, search the models with MOEA/D, and evaluate what adds most."""
