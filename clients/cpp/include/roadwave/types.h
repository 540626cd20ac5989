// The values that calls take and return. channel.proto describes their fields.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
namespace roadwave {

/// The numbers are gRPC's.
enum class Status {
    cancelled = 1,
    unknown = 2,
    invalid_argument = 3,
    deadline_exceeded = 4,
    not_found = 5,
    permission_denied = 7,
    resource_exhausted = 8,
    failed_precondition = 9,
    out_of_range = 11,
    internal = 13,
    unavailable = 14,
    unauthenticated = 16,
};

/// Thrown by every call that fails. `what()` names the cause.
class Error : public std::runtime_error {
public:
    Error(Status status, const std::string& message) : std::runtime_error(message), status_(status) {}
    Status status() const { return status_; }

private:
    Status status_;
};

/// `none` is a link that the table left out.
enum class LinkType : std::uint8_t { none, los, nlos_vehicle, nlos_foliage, nlos_building };

/// The papers' name: LOS, NLOSv, NLOSf or NLOSb.
inline const char* label(LinkType type) {
    constexpr const char* labels[] = {"none", "LOS", "NLOSv", "NLOSf", "NLOSb"};
    return labels[static_cast<int>(type)];
}

enum class NodeKind { vehicle = 1, person, station };

struct Point {
    double x = 0, y = 0, z = 0;
};

/// In SUMO's frame: metres, y to the north, the angle clockwise from north, (x, y) the middle of the front bumper.
struct Node {
    std::string id;
    NodeKind kind = NodeKind::vehicle;
    double x = 0, y = 0, angle_deg = 0;
    double length_m = 0, width_m = 0, height_m = 0;
    /// These two are always set in a node that comes from the server.
    std::optional<double> antenna_height_m;
    std::optional<bool> obstructs;
    std::string type = {};
    /// The road under (x, y). Unset: in a push, on its lane or the ground; from the server, 0 in a tick without heights.
    std::optional<double> z_m = {};
    /// Along the heading. Unset in a push: that of its move since the tick before.
    std::optional<double> speed_m_s = {};
};

/// `antenna_m.z` is the height above its foot, which is at `z_m` or else on the ground.
struct Station {
    std::string id;
    Point antenna_m;
    std::optional<double> z_m = {};
};

/// The middle of a node's outline, at its `z_m` plus the height of its antenna.
Point centre_of(const Node& node);

struct Packet {
    double rx_power_dbm = 0, mean_power_dbm = 0, sigma_db = 0, distance_m = 0;
    LinkType link_type = LinkType::none;
    bool in_range = false;
    double shadowing_db = 0;
    /// The part of the powers that is due to the two antennas. Only a table gives it.
    double antenna_gains_db = 0;
    /// Whether the fading differs between frequencies. Only a table gives it.
    bool is_selective = false;
};

struct Transmission {
    std::string tx;
    double t = 0, duration_s = 0;
    std::optional<double> tx_power_dbm = {};
    std::uint32_t channel = 0;
};

struct Reception {
    std::uint32_t transmission = 0;
    std::string rx;
};

struct Listener {
    std::string rx;
    double t = 0, duration_s = 0;
    std::uint32_t channel = 0;
    std::optional<double> threshold_dbm = {};
};

struct InterferenceQuery {
    std::vector<Transmission> transmissions;
    std::vector<Reception> receptions;
    std::vector<Listener> listeners;
    std::optional<double> noise_dbm, adjacent_channel_rejection_db;
};

struct ReceptionResult {
    double signal_dbm, peak_interference_dbm, min_sinr_db;
    bool receiver_transmitting;
};

struct ListenerResult {
    double mean_power_dbm, peak_power_dbm, busy_share, transmitting_share;
};

struct Interference {
    std::vector<ReceptionResult> receptions;
    std::vector<ListenerResult> listeners;
};

/// Rounds as the server does. Throws if `t_s` is not a time that the server's clock can hold.
std::int64_t to_ns(double t_s);

inline double to_s(std::int64_t t_ns) { return static_cast<double>(t_ns) / 1e9; }

}  // namespace roadwave
#pragma GCC visibility pop
