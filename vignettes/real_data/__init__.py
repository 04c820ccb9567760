"""What the ozone, crime and SDM vignettes share: the paper's tables, and ours set beside them."""
