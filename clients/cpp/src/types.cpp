#include "roadwave/types.h"

namespace roadwave {

Point centre_of(const Node& node) {
    const double angle_rad = node.angle_deg * (M_PI / 180);
    const double back_m = node.kind == NodeKind::vehicle ? node.length_m / 2 : 0;
    return {node.x - back_m * std::sin(angle_rad), node.y - back_m * std::cos(angle_rad),
            node.z_m.value_or(0) + node.antenna_height_m.value_or(node.height_m)};
}

std::int64_t to_ns(double t_s) {
    if (!(std::abs(t_s) <= 4e9)) {
        throw Error(std::isfinite(t_s) ? Status::out_of_range : Status::invalid_argument,
                    "t is " + std::to_string(t_s) + "; it must be a number of seconds within 4e9 of zero");
    }
    return std::llrint(t_s * 1e9);
}

}  // namespace roadwave
