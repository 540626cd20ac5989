#pragma once

#include "simu5g/common/binder/Binder.h"
#include "simu5g/stack/phy/LtePhyBase.h"

#include "roadwave_omnetpp/Channel.h"

namespace simu5g {

/**
 * The channel that all of a simulation's channel models share. The number of a model's radio is the id of its module.
 */
class RoadwaveCells : public roadwave_omnetpp::Channel
{
  public:
    /**
     * The cell link whose SINR or RSRP Simu5G is now computing. getAttenuation needs it, because Simu5G does not pass
     * the base station that sends a downlink. Nor does it pass the direction when it asks a neighbouring cell's model for
     * the interference.
     */
    struct CellLink
    {
        MacNodeId baseStation;
        bool isDownlink;
    };

    /** Sets currentLink for as long as this object lives, and then restores the previous value. */
    class CurrentLinkGuard
    {
      public:
        CurrentLinkGuard(RoadwaveCells& cells, CellLink link) : cells(cells), previousLink(cells.currentLink) { cells.currentLink = link; }
        CurrentLinkGuard(const CurrentLinkGuard&) = delete;
        ~CurrentLinkGuard() { cells.currentLink = previousLink; }

      private:
        RoadwaveCells& cells;
        const std::optional<CellLink> previousLink;
    };

    /** Adds a channel model. A host that SUMO does not move is a station. If its z is 0, its antenna gets the default height. */
    void join(omnetpp::cModule *model, std::function<double()> getDefaultHeight_m);
    /** Returns the number of a node's radio, or nothing if the node has left the simulation. */
    std::optional<int> findRadio(MacNodeId node) const;

    std::optional<CellLink> currentLink;

  private:
    Binder *binder = nullptr;
};

} // namespace simu5g
