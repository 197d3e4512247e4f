"""The command line: parse arguments, call a public function, print."""
