"""Clusters, convoys and decisions as documents, GeoJSON and CSV, for streams and files alike."""
