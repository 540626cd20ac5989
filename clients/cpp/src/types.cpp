#include "roadwave/types.h"

namespace roadwave {

Point centre_of(const Node& node) {
    const double angle_rad = node.angle_deg * (M_PI / 180);
    // A vehicle's position is its front bumper. The position of any other node is already its centre.
    const double front_to_centre_m = node.kind == NodeKind::vehicle ? node.length_m / 2 : 0;
    Point centre;
    centre.x = node.x - front_to_centre_m * std::sin(angle_rad);
    centre.y = node.y - front_to_centre_m * std::cos(angle_rad);
    centre.z = node.z_m.value_or(0) + node.antenna_height_m.value_or(node.height_m);
    return centre;
}

std::int64_t to_ns(double t_s) {
    const bool fits_the_clock = std::abs(t_s) <= 4e9;  // This is false for NaN.
    if (!fits_the_clock) {
        const Status status = std::isfinite(t_s) ? Status::out_of_range : Status::invalid_argument;
        throw Error(status, "t is " + std::to_string(t_s) + "; it must be a number of seconds within 4e9 of zero");
    }
    return std::llrint(t_s * 1e9);
}

}  // namespace roadwave
