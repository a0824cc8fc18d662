"""The pages of the commands that prepare inputs."""
