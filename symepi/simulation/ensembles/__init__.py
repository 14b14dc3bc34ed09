"""Many runs or many points, shared among workers and gathered in order."""
