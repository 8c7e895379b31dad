"""The array as hardware: geometry, parts, coupling and near field."""
