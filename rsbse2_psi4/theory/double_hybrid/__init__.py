"""rsbse2-dh: the second-order terms inside the matrix, its roots and its derivatives."""
