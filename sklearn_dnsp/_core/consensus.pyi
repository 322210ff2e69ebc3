import numpy as np

def match(
    member_of: np.ndarray, sizes: np.ndarray, members: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def vote(
    member_of: np.ndarray, cluster_of: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
