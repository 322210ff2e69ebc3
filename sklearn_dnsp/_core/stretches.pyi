import numpy as np

def likeliest_excess(
    gaps: np.ndarray,
    ratios: np.ndarray,
    least: float,
    start_price: float,
    shift_price: float,
    repeat: float,
    held: int,
) -> np.ndarray: ...
def priced_excess(
    gaps: np.ndarray, ratios: np.ndarray, least: float, held: int, size: int
) -> np.ndarray: ...

PRICE: float

class Profile:
    def __init__(
        self,
        codes: np.ndarray,
        seeds: np.ndarray,
        shares: np.ndarray,
        mix: np.ndarray,
        places: np.ndarray,
    ) -> None: ...

class Search:
    def __init__(
        self, profile: Profile, clock: np.ndarray, labels: np.ndarray
    ) -> None: ...
    def stretch(
        self,
        seed: np.ndarray,
        profiled: np.ndarray,
        core: np.ndarray,
        bump: tuple[np.ndarray, np.ndarray, float],
    ) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]: ...
