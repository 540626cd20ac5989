#pragma once

#include "simu5g/common/binder/Binder.h"
#include "simu5g/stack/phy/LtePhyBase.h"

#include "roadwave_omnetpp/Channel.h"

namespace simu5g {

/**
 * The channel that all of a simulation's channel models share. Each model's radio has the id of its module.
 */
class RoadwaveCells : public roadwave_omnetpp::Channel
{
  public:
    /**
     * What Simu5G is working out. It does not tell getAttenuation which base station sends a downlink, nor the
     * direction when it asks a neighbouring cell's model for interference.
     */
    struct Question
    {
        MacNodeId baseStation;
        bool isDownlink;
    };

    /** Holds a question open for as long as it lives. */
    class Asking
    {
      public:
        Asking(RoadwaveCells& cells, Question question) : cells(cells), before(std::exchange(cells.question, question)) {}
        Asking(const Asking&) = delete;
        ~Asking() { cells.question = before; }

      private:
        RoadwaveCells& cells;
        const std::optional<Question> before;
    };

    /** A host that SUMO does not move is a station. Where its z is 0, its antenna is `usualHeight_m` high. */
    void join(omnetpp::cModule *model, std::function<double()> usualHeight_m);
    /** Empty if that node has left the simulation. */
    std::optional<int> findRadio(MacNodeId node) const;

    std::optional<Question> question;

  private:
    Binder *binder = nullptr;
};

} // namespace simu5g
