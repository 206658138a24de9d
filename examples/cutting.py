"""Cut an order from rolls of two widths, and pack parcels into the fewest boxes."""

from blockip.applications import bin_packing, cutting_stock

print(cutting_stock([45, 36, 31, 14], [97, 610, 395, 211], stock=[100, 80], costs=[10, 9]))
print(bin_packing([4.2, 3.5, 6.1, 2.3, 5.8, 3.9, 1.7, 2.5], capacity=10))
