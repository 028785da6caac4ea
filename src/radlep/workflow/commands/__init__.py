"""What `radlep plan`, `status` and `tune` find and print."""
