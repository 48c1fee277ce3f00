"""What callers make of our records and of bwa's. These trials judge every change to mapping."""
