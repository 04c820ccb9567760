"""What selection may ask of a problem: a posterior or a loss, by whichever route its data take."""
