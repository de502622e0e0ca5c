"""What a researcher would do without this project. These share no model or solver code with it."""
