"""Structure only: elimination orders, contraction trees and cutsets."""
