"""The generated RK4 kernel, its cache and its PyTensor Ops."""
