"""The fisheries science that two or more models need, each piece written once."""
