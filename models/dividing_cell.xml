<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true">
<model id="dividing_cell" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>A stable protein in a cell that divides on a clock. The daughter that is followed gets each molecule with the chance q. Just after a division, two thirds of the protein's variance come from that sharing.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="A stable protein in a cell that divides on a clock. The daughter that is followed gets each molecule with the chance q. Just after a division, two thirds of the protein's variance come from that sharing."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="Protein" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="k_make" value="20.0" constant="true"/>
<parameter id="q" value="0.5" constant="true"/>
<parameter id="period" value="1.3" constant="true"/>
<parameter id="divisions" value="0.0" constant="false"/>
</listOfParameters>
<listOfReactions>
<reaction id="synthesis" reversible="false" fast="false">
  <listOfProducts><speciesReference species="Protein" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k_make</ci></math></kineticLaw></reaction>
</listOfReactions>
<listOfEvents>
<event id="division" useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol><apply><times/><apply><plus/><ci>divisions</ci><cn>1.0</cn></apply><ci>period</ci></apply></apply></math></trigger><listOfEventAssignments><eventAssignment variable="divisions"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>divisions</ci><cn>1.0</cn></apply></math></eventAssignment>
<eventAssignment variable="Protein"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/binomial">binomial</csymbol><ci>Protein</ci><ci>q</ci></apply><cn>0.0</cn></apply></math></eventAssignment></listOfEventAssignments></event>
</listOfEvents>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="synthesis" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
