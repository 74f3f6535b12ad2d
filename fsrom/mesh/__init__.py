"""Meshes: generators, files, faces and distribution over ranks."""
