"""Decision trees and the value of information."""
