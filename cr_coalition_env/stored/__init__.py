"""Everything that knows a past file format. No other module mentions a release."""
