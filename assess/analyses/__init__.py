"""What a user asks for: each package or module holds its public function, its computation and its section."""
