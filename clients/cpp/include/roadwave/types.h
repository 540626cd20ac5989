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

/// The kinds of failure. The numbers are gRPC's status codes.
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

/// What blocks a link's line of sight. A link that was left out of its table has the type `none`.
enum class LinkType : std::uint8_t { none, los, nlos_vehicle, nlos_foliage, nlos_building };

/// Returns the name that the literature uses: LOS, NLOSv, NLOSf or NLOSb.
inline const char* label(LinkType type) {
    constexpr const char* labels[] = {"none", "LOS", "NLOSv", "NLOSf", "NLOSb"};
    return labels[static_cast<int>(type)];
}

enum class NodeKind { vehicle = 1, person, station };

/// Decides which formulas a node's links get. With `unspecified`, the server decides from the kind, type and height.
enum class NodeRole { unspecified, vehicle, street_level, mast, aircraft };

struct Point {
    double x = 0, y = 0, z = 0;
};

/// A vehicle, person or station, in SUMO's coordinates: metres, with y to the north.
struct Node {
    std::string id;
    NodeKind kind = NodeKind::vehicle;
    /// The middle of a vehicle's front bumper.
    double x = 0, y = 0;
    /// The heading, clockwise from north.
    double angle_deg = 0;
    double length_m = 0, width_m = 0, height_m = 0;
    /// The antenna's height above the road. It is always set in a node that comes from the server.
    std::optional<double> antenna_height_m;
    /// Whether the node blocks other nodes' links. It is always set in a node that comes from the server.
    std::optional<bool> obstructs;
    std::string type = {};
    /// The elevation of the road under (x, y). If it is unset in a push, the node stands on its lane or on the ground.
    /// The server leaves it unset in a tick without heights, where the elevation is 0.
    std::optional<double> z_m = {};
    /// The speed along the heading. If it is unset in a push, the server derives it from the move since the last tick.
    std::optional<double> speed_m_s = {};
};

/// A radio that is not on one of the scenario's vehicles or persons, such as a roadside unit.
struct Station {
    std::string id;
    /// The antenna's position. Its z is the height above the station's foot.
    Point antenna_m;
    /// The elevation of the station's foot. If it is unset, the station stands on the ground.
    std::optional<double> z_m = {};
};

/// Returns the middle of a node's outline. The z of the result is `z_m` plus the antenna's height.
Point centre_of(const Node& node);

/// One packet at one receiver: rx_power_dbm = mean_power_dbm + shadowing_db + fading.
struct Packet {
    double rx_power_dbm = 0;
    /// The received power before shadowing and fading.
    double mean_power_dbm = 0;
    /// The standard deviation of shadowing and fading together.
    double sigma_db = 0;
    /// The distance between the two antennas.
    double distance_m = 0;
    LinkType link_type = LinkType::none;
    /// Whether the distance is within the model's range for this type of link.
    bool in_range = false;
    double shadowing_db = 0;
    /// The gains of the two antennas, which both powers include. Only a packet from a LinkTable has this field set.
    double antenna_gains_db = 0;
    /// Whether the fading is frequency-selective. Only a packet from a LinkTable has this field set.
    bool is_selective = false;
};

/// A packet that the node `tx` sends from time `t` for `duration_s`.
struct Transmission {
    std::string tx;
    double t = 0, duration_s = 0;
    std::optional<double> tx_power_dbm = {};
    std::uint32_t channel = 0;
};

/// Asks for the SINR of one transmission at the node `rx`.
struct Reception {
    /// An index into the query's `transmissions`.
    std::uint32_t transmission = 0;
    std::string rx;
};

/// Asks for the power that the node `rx` senses from time `t` for `duration_s`.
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

/// Holds one result for each reception and each listener of the query, in the same order.
struct Interference {
    std::vector<ReceptionResult> receptions;
    std::vector<ListenerResult> listeners;
};

/// Converts seconds to nanoseconds, and rounds as the server does. Throws if the server's clock cannot hold the time.
std::int64_t to_ns(double t_s);

inline double to_s(std::int64_t t_ns) { return static_cast<double>(t_ns) / 1e9; }

}  // namespace roadwave
#pragma GCC visibility pop
