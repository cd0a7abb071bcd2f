"""What every other package stands on: errors, files, the cache, threads, workers and resumable jobs."""
