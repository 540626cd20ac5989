<?xml version="1.0" encoding="UTF-8"?>
<root>
    <AnalogueModels>
        <!-- The whole channel: path loss, obstacles and fading. -->
        <AnalogueModel type="RoadwaveModel"/>
    </AnalogueModels>
</root>
