"""What every layer uses: errors, arrays, kernels, atomic files, deadlines and programmes."""
