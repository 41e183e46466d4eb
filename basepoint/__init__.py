"""Settlement for New York's wholesale power market."""
