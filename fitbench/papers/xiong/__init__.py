"""What concerns Xiong et al. 2023 alone."""
