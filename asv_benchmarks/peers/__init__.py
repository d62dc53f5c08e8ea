"""The time to reach a given RMSE, for rbmcore and for the libraries that users would try first."""
