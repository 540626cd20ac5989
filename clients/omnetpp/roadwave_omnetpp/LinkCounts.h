#pragma once

#include <array>

#include <omnetpp.h>
#include <roadwave/roadwave.h>

namespace roadwave_omnetpp {

/**
 * The number of frames that came over each type of link.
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

    /** As the scalars framesLOS, framesNLOSv, framesNLOSf and framesNLOSb. */
    void record(omnetpp::cComponent& owner) const
    {
        using roadwave::LinkType;
        for (const LinkType type : {LinkType::los, LinkType::nlos_vehicle, LinkType::nlos_foliage, LinkType::nlos_building}) {
            owner.recordScalar((std::string("frames") + roadwave::label(type)).c_str(), get(type));
        }
    }

private:
    std::array<long, 5> counts = {};
};

} // namespace roadwave_omnetpp
