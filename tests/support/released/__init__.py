"""What each release offered, and the code that records and checks it, through public names only."""
