"""Edge batches, hashing and four-cycle counting: arrays in, numbers out."""
