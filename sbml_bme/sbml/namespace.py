"""The namespace of the package's own annotations, which is also the version of their format."""

NAMESPACE = "urn:sbml-bme:annotations:1"
