"""What a fit returns, labelled by site, period and term."""
