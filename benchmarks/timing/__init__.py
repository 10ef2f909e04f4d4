"""The asv suites. asv takes every time_, track_ and peakmem_ name in this folder as a benchmark."""
