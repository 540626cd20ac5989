#pragma once

#include <array>

#include <omnetpp.h>
#include <roadwave/roadwave.h>

namespace roadwave_omnetpp {

/**
 * Counts the frames that arrived over each type of link.
 */
class LinkCounts {
public:
    void add(roadwave::LinkType type)
    {
        ++counts.at(static_cast<size_t>(type));
    }

    long get(roadwave::LinkType type) const
    {
        return counts.at(static_cast<size_t>(type));
    }

    /** Records the counts as the scalars framesLOS, framesNLOSv, framesNLOSf and framesNLOSb. */
    void record(omnetpp::cComponent& owner) const
    {
        using roadwave::LinkType;
        for (const LinkType type : {LinkType::los, LinkType::nlos_vehicle, LinkType::nlos_foliage, LinkType::nlos_building}) {
            const std::string name = std::string("frames") + roadwave::label(type);
            owner.recordScalar(name.c_str(), get(type));
        }
    }

private:
    std::array<long, 5> counts = {}; /**< by LinkType */
};

} // namespace roadwave_omnetpp
