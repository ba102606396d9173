"""One package for each kind of query. They reach one another only by asking the task."""
