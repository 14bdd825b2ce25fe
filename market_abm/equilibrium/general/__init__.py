"""The solvers for every market but the linear Fisher market: any mix of utilities, with budgets or with endowments."""
