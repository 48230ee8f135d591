"""The expression graph and its tape: values, derivatives and bounds. It knows no syntax."""
