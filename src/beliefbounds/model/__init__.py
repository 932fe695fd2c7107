"""What a user gives: a network and evidence. Also the errors."""
