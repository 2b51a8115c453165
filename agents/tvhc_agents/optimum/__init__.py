"""The best policy that sees only oldest ages, found numerically."""
